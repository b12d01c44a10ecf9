"""Steps from derivatives, for the descent and repair: quadratic programs and the radius rule."""
