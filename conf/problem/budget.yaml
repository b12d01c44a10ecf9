name: budget
