"""A chat server for the part of Rocket.Chat's APIs that agents, NPCs and evaluators use."""
