"""TIFF, with its ImageJ and OME flavours."""
