"""Published numbers beside reproduced ones."""
