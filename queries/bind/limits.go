package bind

// The limits that keep any statement from taking long to bind and plan.
const (
	// MaxParts is the most tables, subqueries and groupings in a statement, where
	// those of a view or a WITH query count at each use.
	MaxParts = 5000
	// MaxGroupingSets is the most sets of a GROUP BY.
	MaxGroupingSets = 4096
	// MaxOutputs is the most columns of a result, and the most keys of a GROUP BY or ORDER BY.
	MaxOutputs = 1664

	maxCubeTerms = 12
	// workPerQuery is what a query counts for, apart from its expressions.
	workPerQuery = 100
)
