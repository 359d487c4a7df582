"""What only the files of earlier releases need: the migrations of their formats, and the model that drew from them."""
