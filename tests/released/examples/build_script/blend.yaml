# The blend of three ingredients that is nearest to a recipe.
name: blend

constants:
  recipe: {file: recipe.csv}

variables:
  share: {size: 3, min: 0}

minimize: sumsq(share - recipe)

subject_to:
  - sum(share) == 1
