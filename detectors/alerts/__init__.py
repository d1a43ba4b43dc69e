"""The alerts that last for a while, and the policy that says which alerts disturb."""
