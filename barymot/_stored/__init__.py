"""All that opens the results and the pickles of earlier releases."""
