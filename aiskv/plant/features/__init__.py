"""Plant-file tables and checks that bear on no stored or summed result. The software's checksum leaves them out."""
