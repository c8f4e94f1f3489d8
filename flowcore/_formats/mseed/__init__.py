"""miniSEED 2 and 3. libmseed, through pymseed, packs and unpacks the records."""
