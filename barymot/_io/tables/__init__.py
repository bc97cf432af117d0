"""Tables. One is parsed into cells, its layout is judged, and clouds or histograms are built."""
