//! The pirql command: build, query, serve and inspect private databases.
