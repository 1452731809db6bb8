package parse

// About what a piece of text takes in the grammar's memory, in its tree, and once it is bound.
const bytesPerToken, bytesPerSeparator, bytesPerByte = 550, 100, 6

// WorkBytes is about the most memory that a script takes from its parsing to its planning. It needs no valid syntax.
func WorkBytes(sql string) int64 {
	bytes := int64(bytesPerByte * len(sql))
	for _, list := range literalLists(sql) {
		bytes += list.workBytes() - tokenBytes(sql[list.from:list.to])
	}
	return bytes + tokenBytes(sql)
}

func tokenBytes(sql string) (bytes int64) {
	for at := 0; at < len(sql); at += wordLength(sql[at:]) {
		switch sql[at] {
		case ' ', '\t', '\n', '\r':
		case ',', '(', ')':
			bytes += bytesPerSeparator
		default:
			bytes += bytesPerToken
		}
	}
	return bytes
}

// wordLength is tokenLength, but takes the digits of a number or a parameter together.
func wordLength(text string) int {
	size := tokenLength(text)
	if c := text[0]; size == 1 && (isDigit(c) || c == '$') {
		for size < len(text) && (isDigit(text[size]) || text[size] == '.') {
			size++
		}
	}
	return size
}
