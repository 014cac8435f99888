def truth(x, road):
    return {"time": [0, 1], "position": [0, x * (1.2 if road == "wet" else 1)], "end": x}


def good(x, road):
    return {"time": [0, 1], "position": [0, 1.1 * x], "end": 1.1 * x}


def poor(x, road):
    if x > 0.9:
        print("too far")
        return {"time": [0, 1], "position": [0, float("nan")], "end": x}
    return {"time": [0, 1], "position": [0, 1.4 * x], "end": 1.4 * x}
