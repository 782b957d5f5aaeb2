"""Request fields and checks that questions of several subjects share."""
