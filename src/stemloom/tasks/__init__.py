"""What each task of a pipeline does: it runs the steps whose results the store lacks.

Tasks pass only keys of the store to one another, so they ask nothing of KFP's cache or artifacts.
"""
