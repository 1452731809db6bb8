package sqlerr

// The codes for values that a function or a type's input refuses.
const (
	NullValueNotAllowed           Code = "22004"
	InvalidTimeZoneDisplacement   Code = "22009"
	InvalidFrameOffset            Code = "22013"
	InvalidArgumentForNtile       Code = "22014"
	InvalidArgumentForNthValue    Code = "22016"
	InvalidRegularExpression      Code = "2201B"
	InvalidArgumentForLog         Code = "2201E"
	InvalidArgumentForWidthBucket Code = "2201G"
	UntranslatableCharacter       Code = "22P05"
)
