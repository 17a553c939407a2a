version: 2

models:
  - name: int_most_arrivals
    description: A ceiling on arrivals by group and bin, where baskets or door counts give one.
