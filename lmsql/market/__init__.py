"""The paper's model: who came, and who walked away. `lmsql.fit` is its way in."""
