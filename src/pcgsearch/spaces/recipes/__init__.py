"""The five papers as specs. docs/recipes.md lists what was chosen where a paper is silent."""

from pcgsearch.spaces.recipes import ahmad2019, israr2023, joshi2022, khan2022, roy2023
from pcgsearch.spaces.recipes.base import Recipe

RECIPES: dict[str, Recipe] = {
    recipe.name: recipe
    for recipe in (
        khan2022.RECIPE,
        ahmad2019.RECIPE,
        israr2023.RECIPE,
        joshi2022.RECIPE,
        roy2023.RECIPE,
    )
}
