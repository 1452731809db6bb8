package api

// MaxRequestBytes is the size of the largest request message.
const MaxRequestBytes = 16 << 20

// Len is the number of rows.
func (v *Values) Len() int {
	return max(len(v.GetInts()), len(v.GetDoubles()), len(v.GetBools()), len(v.GetBytes()), len(v.GetTexts()), len(v.GetNulls()))
}

// IsNull tells whether the value of a row is NULL.
func (v *Values) IsNull(row int) bool { return len(v.GetNulls()) > 0 && v.Nulls[row] }

// Len is the number of rows.
func (r *NamedRows) Len() int {
	if len(r.GetColumns()) == 0 {
		return 0
	}
	return r.Columns[0].Len()
}
