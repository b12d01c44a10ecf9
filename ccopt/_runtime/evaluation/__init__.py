"""The one caller of the user's functions, and the engines that it calls them on."""
