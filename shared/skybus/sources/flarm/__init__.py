"""FLARM receivers: their events for the topic, and their targets for the tracker."""
