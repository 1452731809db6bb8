// Package intake reads files as people save them, where the command runs, and turns them
// into what the loader takes. It reads those files, may spool a pipe to a temporary one, and touches no database.
//
//	bytes -> unpack -> Decode --> delimited or JSON -> rows -> converter -> records
//	               \-> Parquet -----------------------/    \-> survey -/
//
// Nothing is guessed from a part of a file. At the first value whose reading depends on
// a convention, such as 1,234 or 01/02/2024, a survey of the whole file settles that.
//
// Converting takes time on one core, so a large file that starts as plain CSV or .tbl is
// sent as it is. The loader refuses all that the converter would read in another
// way, and then the file can be sent again, converted.
package intake

import (
	"fmt"
	"slices"
	"strings"
)

// NoHeader is the Header of a file whose fields are in the table's order.
const NoHeader = -1

// Options settle what a file does not show. Messages name them as the command's flags.
type Options struct {
	// Separator is one ASCII character, or 0.
	Separator byte
	// Encoding is a name from the WHATWG's list, or "".
	Encoding string
	// Decimal is "point", "comma" or "".
	Decimal string
	// Dates is "dmy", "mdy", "ymd", "serial" or "".
	Dates string
	// Nulls are texts that stand for NULL where they are not in quotes.
	Nulls []string
	// Header is the line that names the columns, NoHeader, or 0.
	Header int
	// Footer is how many rows at the end are no data, or nil.
	Footer *int
	// NoQuotes makes " an ordinary character.
	NoQuotes bool
	// SkipUnknown leaves out columns that the table lacks.
	SkipUnknown bool
	// Notice is told what was passed over or assumed, perhaps more than once. It may be nil.
	Notice func(text string)
}

// Validate names the flag that is wrong.
func (o Options) Validate() error {
	_, unknownEncoding := encodingNamed(o.Encoding)
	switch {
	case o.Separator >= 0x80 || strings.IndexByte("\"\r\n", o.Separator) >= 0:
		return fmt.Errorf("--separator cannot be %q", o.Separator)
	case unknownEncoding != nil:
		return unknownEncoding
	case o.Decimal != "" && decimalMarks[o.Decimal] == 0:
		return fmt.Errorf("--decimal is point or comma, not %q", o.Decimal)
	case !slices.Contains([]string{"", serialDates}, o.Dates) && dateOrders[o.Dates] == 0:
		return fmt.Errorf("--dates is dmy, mdy, ymd or serial, not %q", o.Dates)
	case o.Footer != nil && (*o.Footer < 0 || *o.Footer > maxFooter):
		return fmt.Errorf("--footer takes a number from 0 to %d, not %d", maxFooter, *o.Footer)
	}
	return nil
}

// areDefault tells whether the loader's own way of reading a file agrees with o.
func (o Options) areDefault() bool {
	return o.Separator == 0 && o.Encoding == "" && o.Decimal == "" && o.Dates == "" && o.Nulls == nil && o.Header == 0 && o.Footer == nil && !o.NoQuotes
}

func (o Options) noticef(format string, args ...any) {
	if o.Notice != nil {
		o.Notice(fmt.Sprintf(format, args...))
	}
}
