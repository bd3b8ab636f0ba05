solve=forecast=None
