"""One interface to every model, joint or classical: what will a book lose?"""
