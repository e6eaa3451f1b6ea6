def write(dataset):
    pass
