"""The checks that arguments pass before anything changes: ids, numbers and batches of them."""
