"""What is optimised: the objectives, their memberships, and the criterion that makes one number of them."""
