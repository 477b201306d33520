"""Pictures of results: dot plots, trees and a plan's trade-off."""
