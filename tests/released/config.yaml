format_version: 1
data: {prices: "sample:synthetic", as_of: 2024-06-28, window: 300}
portfolio:
  weights: {SYN_01: 0.6, SYN_02: -0.2, SYN_03: 0.6}
  value: 1000000
simulation: {paths: 20000, seed: 7}
risk: {confidence: 0.99, horizons: [1, 10]}
engine: {kind: inline}
tracking: {enabled: false}
