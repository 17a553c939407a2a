"""Many groups at once: `lmsql.fit`, batches, and where they run."""
