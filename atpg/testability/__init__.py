"""SCOAP, critical nodes, detectability profiles and predicted coverage."""
