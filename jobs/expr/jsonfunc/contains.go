package jsonfunc

import (
	"rpkdb/internal/types"
	"rpkdb/jobs/expr/routine"
)

func containsSecond(c *routine.Call) (types.Value, error) {
	return containsAtTop(c, c.Text(0), c.Text(1)), nil
}

func containsFirst(c *routine.Call) (types.Value, error) {
	return containsAtTop(c, c.Text(1), c.Text(0)), nil
}

// containsAtTop also lets an array contain a bare scalar, which one within another value does not.
func containsAtTop(c *routine.Call, whole, part string) types.Value {
	if isArray(whole) && isScalar(part) {
		return routine.FromBool(hasElement(c, whole, part))
	}
	return routine.FromBool(contains(c, whole, part))
}

func contains(c *routine.Call, whole, part string) bool {
	switch {
	case isScalar(whole) || isScalar(part):
		return whole == part || KindOf(whole) == "number" && KindOf(part) == "number" && types.JSONIdentity(whole) == types.JSONIdentity(part)
	case whole[0] != part[0], !c.Spend(len(whole) + len(part)):
		return false
	case isObject(whole):
		return hasMembers(c, whole, part)
	}
	return hasElements(c, whole, part)
}

// hasMembers relies on both objects having their keys in one order.
func hasMembers(c *routine.Call, whole, part string) bool {
	rest := whole[1:]
	for wantedKey, wanted := range types.JSONMembers(part) {
		var key, value string
		for key != wantedKey {
			if key, rest = types.CutJSON(rest); key == "}" {
				return false
			}
			value, rest = types.CutJSON(rest)
		}
		if !contains(c, value, wanted) {
			return false
		}
	}
	return true
}

func hasElements(c *routine.Call, whole, part string) bool {
	const longList = 256 // bytes, from which on it pays to put the scalars in a set
	var scalars map[string]bool
	if len(part) > longList {
		scalars = map[string]bool{}
		for _, element := range types.JSONMembers(whole) {
			if isScalar(element) {
				scalars[types.JSONIdentity(element)] = true
			}
		}
	}
	for _, wanted := range types.JSONMembers(part) {
		if scalars != nil && isScalar(wanted) {
			if !scalars[types.JSONIdentity(wanted)] {
				return false
			}
		} else if !hasElement(c, whole, wanted) {
			return false
		}
	}
	return true
}

func hasElement(c *routine.Call, array, wanted string) bool {
	for _, element := range types.JSONMembers(array) {
		if contains(c, element, wanted) {
			return c.Spend(len(array))
		}
	}
	return false
}
