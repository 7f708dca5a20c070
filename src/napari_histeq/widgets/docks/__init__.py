"""The docks. Each lays out fields and views."""
