"""Plays a shop's last days again with lmsql's orders. `run` is the way in.

Two sides meet in `loop`, and only the shelf passes between them:

    what orders know    `earlier_build`, on sources cut at the first day → `forecasts`, `terms`
    what happened       the last build, with hindsight → `shoppers`, `counts`
"""
