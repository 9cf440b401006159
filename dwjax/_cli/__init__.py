"""The dwjax command."""
