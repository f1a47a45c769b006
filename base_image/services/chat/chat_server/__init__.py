"""A chat server for the part of Rocket.Chat's REST API that agents, NPCs and evaluators use."""
