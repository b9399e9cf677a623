-- What each second's samples were, beside their mean: it shows clipping and rounding. NULL where it was not kept.
ALTER TABLE readings ADD COLUMN extremes BLOB;  -- uint16 samples; float32 lowest force (3), highest force (3)
