"""CBC and HiGHS as processes of their own, under a deadline that is enforced from outside."""
