package sqlerr

// The codes of schema changes, transactions, sessions and connections.
const (
	ConnectionDoesNotExist     Code = "08003"
	ConnectionFailure          Code = "08006"
	ProtocolViolation          Code = "08P01"
	ActiveTransaction          Code = "25001"
	ReadOnlyTransaction        Code = "25006"
	NoActiveTransaction        Code = "25P01"
	InFailedTransaction        Code = "25P02"
	DependentObjectsStillExist Code = "2BP01"
	InvalidSavepoint           Code = "3B001"
	AmbiguousAlias             Code = "42P09"
	InvalidObjectDefinition    Code = "42P17"
	TooManyConnections         Code = "53300"
	AdminShutdown              Code = "57P01"
)
