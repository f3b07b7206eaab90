"""Keep each unit's belief up to date as readings arrive."""
