"""What only reads: the catalogue, lookups, stored trees and users' SQL."""
