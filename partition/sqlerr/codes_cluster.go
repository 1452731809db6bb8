package sqlerr

// The codes that only a cluster raises.
const (
	CompletionUnknown Code = "40003"
	CannotConnectNow  Code = "57P03"
)
