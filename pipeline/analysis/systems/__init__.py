"""The reliability of systems, from fault trees and Markov chains."""
