package schema

// A LockStrength says what a lock on a row keeps others from doing. 0 is no lock.
type LockStrength uint8

// The strengths, from the weakest. A delete or a change of a key counts as ForUpdate, and any other update as ForNoKeyUpdate.
const (
	ForKeyShare LockStrength = iota + 1
	ForShare
	ForNoKeyUpdate
	ForUpdate
)

// ConflictsWith tells whether two transactions cannot both have such locks on one row.
func (s LockStrength) ConflictsWith(other LockStrength) bool {
	// The stronger one is, the fewer it admits.
	return s != 0 && other != 0 && s+other > ForUpdate
}

// A LockWait says what becomes of a row that another transaction has locked.
type LockWait uint8

// The ways to wait. Of two clauses on one table, the later in this list counts.
const (
	WaitInTurn LockWait = iota
	SkipLocked
	NoWait
)

// A RowLock is what FOR UPDATE or its like asks for.
type RowLock struct {
	Strength LockStrength
	Wait     LockWait
}
