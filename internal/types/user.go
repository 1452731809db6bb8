package types

// Labels identify an enum.
type Labels struct{ OID int32 }

// A Collation tells how text is ordered. The zero value is the default.
type Collation struct{ Name string }
