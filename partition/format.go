package partition

import (
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"

	"rpkdb/internal/sqlerr"
)

// FormatVersion numbers the stored format of directories, backups and exports.
//
// Format 2 only adds to format 1: keys and fields of the catalog, forms of blocks, and values that no older column holds. So older
// data is read as it is, and the number is there to keep an older program from misreading newer data.
const FormatVersion = 2

const formatLine = "rpkdb format %d\n"

// CheckFormat fails unless this program reads a format. what names its holder, for the message.
func CheckFormat(what string, format int) error {
	if format >= 1 && format <= FormatVersion {
		return nil
	}
	return sqlerr.New(sqlerr.NotInPrerequisiteState, "%s has format %d, and this rpkdb reads formats 1 to %d; use a newer rpkdb", what, format, FormatVersion)
}

// formatOf returns the format of the database in dir. A new directory gets the latest.
func formatOf(dir string) (format int, err error) {
	path := filepath.Join(dir, formatFile)
	text, err := os.ReadFile(path)
	if errors.Is(err, fs.ErrNotExist) {
		return FormatVersion, writeFormat(dir)
	}
	if err != nil {
		return 0, err
	}
	if _, err := fmt.Sscanf(string(text), formatLine, &format); err != nil {
		return 0, sqlerr.New(sqlerr.DataCorrupted, "%s does not name an rpkdb format", path)
	}
	return format, CheckFormat("the database in "+dir, format)
}

func writeFormat(dir string) error {
	return WriteWhole(filepath.Join(dir, formatFile), fmt.Sprintf(formatLine, FormatVersion))
}

// migrate gives a directory the latest format, in one rename. It comes after all has been read, so that a directory
// which does not open stays as it was, and before any commit, so that the older format never names newer data.
func (s *Store) migrate() error {
	format, err := formatOf(s.dir)
	if err != nil || format == FormatVersion || s.options.ReadOnly {
		return err
	}
	if err := writeFormat(s.dir); err != nil {
		return fmt.Errorf("cannot migrate the database in %s to format %d: %w", s.dir, FormatVersion, err)
	}
	return nil
}
