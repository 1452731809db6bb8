package sqlerr

// The codes that the write path raises.
const (
	CheckViolation       Code = "23514"
	SerializationFailure Code = "40001"
	SnapshotTooOld       Code = "72000"
)
