package partition

import (
	"slices"
	"strings"

	"rpkdb/internal/schema"
)

// Permanent returns v without the sessions' temporary schemas and all that is in them. No foreign key leads into or out of those.
func (v *Version) Permanent() *Version {
	var names []string
	temporary := map[string]bool{}
	for key, object := range v.Objects() {
		if object.Namespace != nil && object.Namespace.Temporary {
			names, temporary[object.Namespace.Name] = append(names, key), true
		}
	}
	if names == nil {
		return v
	}
	isPermanent := func(name string) bool {
		space, _, isQualified := strings.Cut(name, ".")
		return !isQualified || !temporary[space]
	}
	for key, object := range v.Objects() {
		if q := object.Sequence; q != nil && !isPermanent(q.Name) {
			names = append(names, key, schema.CounterKey+q.ID)
		}
	}
	names = append(names, slices.DeleteFunc(append(v.TableNames(), v.ViewNames()...), isPermanent)...)
	return v.Graft(&Version{catalog: &catalog{}}, names)
}
