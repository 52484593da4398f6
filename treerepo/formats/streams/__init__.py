"""Files as bytes and text, whatever they hold: finding, unpacking, decoding, and replacing them whole."""
