package intake

import (
	"cmp"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"

	"rpkdb/internal/schema"
	"rpkdb/internal/sqlerr"
	"rpkdb/loader/unpack"
)

var (
	// dataName captures what comes before the ending of a data file's bare name, and a chunk number after it.
	dataName = regexp.MustCompile(`(?is)^(.+?)(?:\.(?:snappy|zstd|gz|lz4))?\.(?:csv|tsv|tab|psv|tbl|json|jsonl|ndjson|parquet)(\.\d+)?$`)
	// partSuffix is the end of a plain name such as orders_2, orders_2024_01 or orders_part_3.
	partSuffix = regexp.MustCompile(`(_(part|chunk))?(_\d+)+$`)
	number     = regexp.MustCompile(`\d+`)
)

// A Group is the files of one table, in order.
type Group struct {
	// Name is the table's, or else what a file or folder suggests for it.
	Name  string
	Files []*File
}

// Find groups files by their names. A path may be a folder of files, and of folders of one table's files each.
// If table is not "", all the files are its own.
func Find(paths []string, table string, options Options) ([]Group, error) {
	f := finder{table: table, options: options, seen: map[string]string{}}
	for _, path := range paths {
		var err error
		if info, statErr := os.Stat(path); statErr == nil && info.IsDir() && path != StandardInput {
			err = f.addFolder(path, "")
		} else {
			err = f.addFile(path, "")
		}
		if err != nil {
			return nil, err
		}
	}
	if len(f.groups) == 0 {
		return nil, sqlerr.New(sqlerr.UndefinedFile, "%s holds no CSV, TSV, .tbl, JSON or Parquet file", strings.Join(paths, ", "))
	}
	return f.groups, nil
}

type finder struct {
	table   string
	options Options
	groups  []Group
	// seen holds the files of folders, by their paths without the format's ending.
	seen map[string]string
}

func (f *finder) addFile(path, folder string) error {
	file, err := newFile(path)
	if err != nil {
		return err
	}
	base := unpack.BareName(filepath.Base(path))
	stem := strings.TrimSuffix(base, filepath.Ext(base))
	if match := dataName.FindStringSubmatch(base); match != nil {
		stem = match[1]
	}
	name := cmp.Or(f.table, folder, stem)
	if i := slices.IndexFunc(f.groups, func(g Group) bool { return g.Name == name }); i >= 0 {
		f.groups[i].Files = append(f.groups[i].Files, file)
	} else {
		f.groups = append(f.groups, Group{name, []*File{file}})
	}
	return nil
}

// addFolder takes the name of a folder that is one table's, or "" for the top one.
func (f *finder) addFolder(dir, name string) error {
	entries, err := os.ReadDir(dir)
	if err != nil {
		return unpack.Unreadable(dir, err)
	}
	slices.SortStableFunc(entries, func(a, b os.DirEntry) int { return strings.Compare(padNumbers(a.Name()), padNumbers(b.Name())) })
	for _, entry := range entries {
		path := filepath.Join(dir, entry.Name())
		info, statErr := os.Stat(path)
		isFolder, match := statErr == nil && info.IsDir(), dataName.FindStringSubmatch(unpack.BareName(entry.Name()))
		switch {
		case strings.IndexByte("._~", entry.Name()[0]) >= 0:
		case isFolder && strings.Contains(entry.Name(), "="):
			return sqlerr.New(sqlerr.FeatureNotSupported, "%s has a column's value in its name, which cannot be loaded; write the column into the files", path)
		case isFolder && name == "":
			err = f.addFolder(path, strings.TrimSuffix(entry.Name(), ".parquet"))
		case isFolder:
			return sqlerr.New(sqlerr.FeatureNotSupported, "%s is a folder within a table's folder; name its files, with --table", path)
		case match == nil:
			f.options.noticef("%s is passed over, as its name is not that of a data file", path)
		default:
			part := filepath.Join(dir, match[1]+match[2])
			if twin, repeated := f.seen[part]; repeated {
				return sqlerr.New(sqlerr.NotInPrerequisiteState, "%s and %s may hold the same rows; remove one, or name the files", twin, path)
			}
			f.seen[part], err = path, f.addFile(path, name)
		}
		if err != nil {
			return err
		}
	}
	return nil
}

// padNumbers makes part-9 sort before part-10.
func padNumbers(name string) string {
	return number.ReplaceAllStringFunc(name, func(n string) string { return strings.Repeat("0", max(20-len(n), 0)) + n })
}

// Family is the plain name that a group shares with other parts of its table.
func (g Group) Family() string {
	return cmp.Or(partSuffix.ReplaceAllString(PlainName(g.Name), ""), "data")
}

// Assign gives each group the name of its table, joins those of one table, and puts targets before the tables that refer to them.
func Assign(groups []Group, tables []*schema.Table) ([]Group, error) {
	files := map[string][]*File{}
	for _, g := range groups {
		table := tableOf(g, tables)
		if table == nil {
			return nil, sqlerr.New(sqlerr.UndefinedTable, "no table is named for %s; name one with --table, see what rpkdb schema proposes, or use --create", g.Files[0].Name)
		}
		files[table.Name] = append(files[table.Name], g.Files...)
	}
	var ordered []Group
	for _, table := range TargetsFirst(tables) {
		if files[table.Name] != nil {
			ordered = append(ordered, Group{table.Name, files[table.Name]})
		}
	}
	return ordered, nil
}

func tableOf(g Group, tables []*schema.Table) *schema.Table {
	for _, matches := range []func(name string) bool{
		func(name string) bool { return name == g.Name },
		func(name string) bool { return squeezed(name) == squeezed(g.Name) && squeezed(name) != "" },
		func(name string) bool { return squeezed(name) == squeezed(g.Family()) },
	} {
		if i := slices.IndexFunc(tables, func(t *schema.Table) bool { return matches(t.Name) }); i >= 0 {
			return tables[i]
		}
	}
	return nil
}

// TargetsFirst orders tables so that each comes after those that it refers to, as far as cycles allow.
func TargetsFirst(tables []*schema.Table) (ordered []*schema.Table) {
	waiting := map[string]*schema.Table{}
	for _, table := range tables {
		waiting[table.Name] = table
	}
	var place func(name string)
	place = func(name string) {
		if table := waiting[name]; table != nil {
			delete(waiting, name)
			for _, key := range table.ForeignKeys {
				place(key.Target)
			}
			ordered = append(ordered, table)
		}
	}
	for _, table := range tables {
		place(table.Name)
	}
	return ordered
}
