package sqlerr

// CardinalityViolation is raised by a scalar subquery that has more than one row.
const CardinalityViolation Code = "21000"
