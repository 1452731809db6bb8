package tpch

import (
	"cmp"
	"errors"
	"io/fs"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strconv"

	"rpkdb/internal/sqlerr"
)

// dataFileName captures the table, a chunk number, the format, and a chunk number after that.
// Refresh files (orders.tbl.u1, orders.tbl.u1.2) do not match.
var dataFileName = regexp.MustCompile(`^([a-z]+)\.(?:(\d{1,9})\.)?(tbl|csv|parquet)(?:\.(\d{1,9}))?(?:\.gz|\.zst)?$`)

// formats are in the order in which they are preferred.
var formats = []string{"tbl", "csv", "parquet"}

// A naming is one way to name a table's files.
type naming int

const (
	whole       naming = iota // lineitem.tbl
	numberLast                // lineitem.tbl.3
	numberFirst               // lineitem.3.tbl
)

type dataFile struct {
	path   string
	naming naming
	chunk  int
}

// FindFiles returns, for each table, the paths of its data files in chunk order.
// A file may be named lineitem.tbl, lineitem.tbl.3 or lineitem.3.tbl, perhaps
// with .gz or .zst after that, and may lie in dir or in a folder named after its
// table. For a table with no .tbl file, .csv serves in the same way, and then
// .parquet. Refresh files are left out, and so are repeats of nation and region.
//
// It is an error if a table is missing, is there in two forms, or has a gap in
// its chunk numbers. Names cannot show that a table's last chunks are missing.
func FindFiles(dir string) (map[string][]string, error) {
	info, err := os.Stat(dir)
	switch {
	case errors.Is(err, fs.ErrNotExist):
		return nil, sqlerr.New(sqlerr.UndefinedFile, "folder %s does not exist", dir)
	case err != nil:
		return nil, err
	case !info.IsDir():
		return nil, sqlerr.New(sqlerr.InvalidParameterValue, "%s is a file; name the folder that holds the tables", dir)
	}
	found := make(map[string][]string)
	for _, table := range Tables() {
		if found[table], err = findTable(dir, table); err != nil {
			return nil, err
		}
	}
	return found, nil
}

func findTable(dir, table string) ([]string, error) {
	candidates, err := listCandidates(dir, table)
	if err != nil {
		return nil, err
	}
	var files []dataFile
	for i := 0; i < len(formats) && len(files) == 0; i++ {
		files = dataFilesOf(table, formats[i], candidates)
	}
	if len(files) == 0 {
		return nil, sqlerr.New(sqlerr.UndefinedFile,
			"%[1]s has no data for table %[2]s: expected %[2]s.tbl, %[2]s.tbl.1 or %[2]s/%[2]s.1.tbl, or the same as .csv or .parquet", dir, table)
	}
	paths := make([]string, len(files))
	for i, file := range files {
		paths[i] = file.path
	}
	// These two do not grow with scale, so each part of a run may hold all their rows.
	if len(paths) > 1 && (table == "nation" || table == "region") {
		if paths, err = dropRepeats(paths); err != nil || len(paths) == 1 {
			return paths, err
		}
	}
	if err := checkOneForm(table, files); err != nil {
		return nil, err
	}
	return paths, checkNoGap(table, files)
}

// listCandidates returns the files in dir and in the table's folder.
func listCandidates(dir, table string) ([]string, error) {
	folders := []string{dir}
	if info, err := os.Stat(filepath.Join(dir, table)); err == nil && info.IsDir() {
		folders = append(folders, filepath.Join(dir, table))
	}
	var paths []string
	for _, folder := range folders {
		entries, err := os.ReadDir(folder)
		if err != nil {
			return nil, err
		}
		for _, entry := range entries {
			if !entry.IsDir() {
				paths = append(paths, filepath.Join(folder, entry.Name()))
			}
		}
	}
	return paths, nil
}

// dataFilesOf picks out the table's files and sorts them by chunk.
func dataFilesOf(table, format string, paths []string) []dataFile {
	var files []dataFile
	for _, path := range paths {
		match := dataFileName.FindStringSubmatch(filepath.Base(path))
		if match == nil || match[1] != table || match[3] != format {
			continue
		}
		file := dataFile{path: path, naming: whole}
		if chunk, err := strconv.Atoi(match[2]); err == nil {
			file.naming, file.chunk = numberFirst, chunk
		} else if chunk, err := strconv.Atoi(match[4]); err == nil {
			file.naming, file.chunk = numberLast, chunk
		}
		files = append(files, file)
	}
	slices.SortStableFunc(files, func(a, b dataFile) int { return cmp.Compare(a.chunk, b.chunk) })
	return files
}

// checkOneForm allows chunks to differ in compression, as no row is then there twice.
func checkOneForm(table string, files []dataFile) error {
	for i := 1; i < len(files); i++ {
		a, b := files[i-1], files[i]
		if a.naming != b.naming || a.chunk == b.chunk || filepath.Dir(a.path) != filepath.Dir(b.path) {
			return sqlerr.New(sqlerr.NotInPrerequisiteState,
				"table %s is there in two forms, %s and %s; remove one so that no row loads twice", table, a.path, b.path)
		}
	}
	return nil
}

// checkNoGap accepts numbers that start at 0, as some tools that cut files write them.
func checkNoGap(table string, files []dataFile) error {
	first := min(files[0].chunk, 1)
	for i, file := range files {
		if file.chunk != first+i {
			return sqlerr.New(sqlerr.UndefinedFile, "chunk %d of table %s is missing: the next one is %s", first+i, table, file.path)
		}
	}
	return nil
}
