package parse

import (
	"cmp"
	"fmt"
	"go/ast"
	"go/constant"
	gotoken "go/token"
	"go/types"
	"maps"
	"regexp"
	"slices"
	"strings"

	pg "github.com/pganalyze/pg_query_go/v6"
	"google.golang.org/protobuf/reflect/protoreflect"
)

// A nameChecker finds names in Go source that the grammar does not have, or not in that place:
//
//  1. Each constant of type Kind or Field, and each that looks like an enum's value, must be the grammar's.
//  2. Where a node's kind is known, a field that is read must be that kind's, and a value its enum's. A kind
//     is known from a test of Is or Kind around the read, from the parent's field, or from all callers.
//  3. Where it is not, the fields that one function reads from one node must all fit some kind.
type nameChecker struct {
	// fields maps each kind and field to the field's kind or enum, or "" if it may hold anything.
	fields map[string]map[string]string
	enums  map[string][]string
	// holders lists the kinds that have each field.
	holders map[string]options

	info *types.Info
	// function is the one being checked.
	function string
	// variables holds what those that are set only once may be. Parameters are by function and index.
	variables       map[types.Object]options
	reassigned      map[types.Object]bool
	passed, passing map[string]options
	// fitting holds the kinds that fit the reads so far of each node whose kind is unknown.
	fitting map[subject]options

	faults            []fault
	reads, typedReads int
}

// options are the kinds that a node may have, or the enums that a text may belong to. nil stands for any.
type options []string

// A subject identifies an expression such as n.Get("arg") within a function.
type subject struct {
	root types.Object
	text string
}

// facts are what the tests around a place in the code have shown.
type facts map[subject]options

type fault struct {
	at      gotoken.Pos
	message string
}

// hiddenField is the one field that the binder adds to the grammar's, to a ColumnRef.
const hiddenField = "hidden"

// readsManyKinds holds the functions that look at one node for the fields of unrelated kinds, so that rule 3 cannot apply.
var readsManyKinds = []string{"UnsupportedStatement", "mayUseCatalog", "bindForeignDefinition"}

var enumLike = regexp.MustCompile(`^[A-Z]{2,}_\w*[^_]$`)

func checkNames(packages ...goPackage) *nameChecker {
	c := &nameChecker{fields: map[string]map[string]string{}, enums: map[string][]string{}, holders: map[string]options{}, reassigned: map[types.Object]bool{}}
	c.readGrammar(pg.File_pg_query_proto)
	// Each round carries what is known one call further.
	for range 4 {
		c.passed, c.passing, c.variables = c.passing, map[string]options{}, map[types.Object]options{}
		c.faults, c.reads, c.typedReads = nil, 0, 0
		for _, p := range packages {
			c.info = p.info
			for _, file := range p.files {
				for _, declaration := range file.Decls {
					c.function, c.fitting = "", map[subject]options{}
					c.walk(declaration, facts{})
				}
			}
		}
	}
	slices.SortStableFunc(c.faults, func(a, b fault) int { return cmp.Compare(a.at, b.at) })
	return c
}

func (c *nameChecker) readGrammar(file protoreflect.FileDescriptor) {
	for i := range file.Messages().Len() {
		message, fields := file.Messages().Get(i), map[string]string{}
		for j := range message.Fields().Len() {
			switch f := message.Fields().Get(j); {
			case f.Enum() != nil:
				fields[f.JSONName()] = string(f.Enum().Name())
			case f.Message() != nil && f.Message().Name() != "Node" && !f.IsList():
				fields[f.JSONName()] = string(f.Message().Name())
			default:
				fields[f.JSONName()] = ""
			}
		}
		c.fields[string(message.Name())] = fields
	}
	delete(c.fields, "Node")
	c.fields["ColumnRef"][hiddenField] = ""
	for _, kind := range slices.Sorted(maps.Keys(c.fields)) {
		for field := range c.fields[kind] {
			c.holders[field] = append(c.holders[field], kind)
		}
	}
	for i := range file.Enums().Len() {
		enum := file.Enums().Get(i)
		for j := range enum.Values().Len() {
			c.enums[string(enum.Name())] = append(c.enums[string(enum.Name())], string(enum.Values().Get(j).Name()))
		}
	}
}

func (c *nameChecker) isKind(name string) bool  { return c.fields[name] != nil }
func (c *nameChecker) isField(name string) bool { return c.holders[name] != nil }

func (c *nameChecker) isEnumValue(name string) bool {
	for _, values := range c.enums {
		if slices.Contains(values, name) {
			return true
		}
	}
	return false
}

// withField returns those of some kinds that have a field.
func (c *nameChecker) withField(kinds options, field string) (found options) {
	for _, kind := range c.holders[field] {
		if kinds == nil || slices.Contains(kinds, kind) {
			found = append(found, kind)
		}
	}
	return found
}

func (o options) or(other options) options {
	if o == nil || other == nil {
		return nil
	}
	return slices.Compact(slices.Sorted(slices.Values(slices.Concat(o, other))))
}

func (o options) String() string { return strings.Join(o, " or ") }

func (c *nameChecker) report(at ast.Node, format string, args ...any) {
	c.faults = append(c.faults, fault{at.Pos(), fmt.Sprintf(format, args...)})
}

// text returns a string constant, or "".
func (c *nameChecker) text(e ast.Expr) string {
	if value := c.info.Types[e].Value; value != nil && value.Kind() == constant.String {
		return constant.StringVal(value)
	}
	return ""
}

func (c *nameChecker) hasType(e ast.Expr, name string) bool {
	t := c.info.TypeOf(e)
	return t != nil && t.String() == "rpkdb/queries/parse."+name
}

func (c *nameChecker) subject(e ast.Expr) (s subject) {
	ast.Inspect(e, func(n ast.Node) bool {
		if id, ok := n.(*ast.Ident); ok && s.root == nil {
			s = subject{c.info.ObjectOf(id), types.ExprString(e)}
		}
		return true
	})
	return s
}

// call takes a call apart. Its function is nil unless it is a declared one, and a method's receiver is the first argument.
func (c *nameChecker) call(e ast.Expr) (function *types.Func, args []ast.Expr) {
	call, ok := e.(*ast.CallExpr)
	if !ok {
		return nil, nil
	}
	switch callee := call.Fun.(type) {
	case *ast.Ident:
		function, _ = c.info.Uses[callee].(*types.Func)
	case *ast.SelectorExpr:
		if function, _ = c.info.Uses[callee.Sel].(*types.Func); function != nil && function.Signature().Recv() != nil {
			args = append(args, callee.X)
		}
	}
	return function, append(args, call.Args...)
}

func isNodeMethod(f *types.Func, names ...string) bool {
	return f != nil && f.FullName() == "(*rpkdb/queries/parse.Node)."+f.Name() && slices.Contains(names, f.Name())
}

// optionsOf returns what is known of a node or an enum's value.
func (c *nameChecker) optionsOf(e ast.Expr, known facts) options {
	if o := known[c.subject(e)]; o != nil {
		return o
	}
	if id, ok := e.(*ast.Ident); ok && !c.reassigned[c.info.ObjectOf(id)] {
		return c.variables[c.info.ObjectOf(id)]
	}
	function, args := c.call(e)
	if !isNodeMethod(function, "Get", "Str") {
		return nil
	}
	var held options
	for _, kind := range c.withField(c.optionsOf(args[0], known), c.text(args[1])) {
		if held = append(held, c.fields[kind][c.text(args[1])]); held[len(held)-1] == "" {
			return nil
		}
	}
	return held.or(held)
}

// given returns what is known where one of some conditions has an outcome.
func (c *nameChecker) given(known facts, outcome bool, conditions ...ast.Expr) (shown facts) {
	for i, condition := range conditions {
		next := maps.Clone(known)
		switch e := ast.Unparen(condition).(type) {
		case *ast.UnaryExpr:
			next = c.given(known, !outcome, e.X)
		case *ast.BinaryExpr:
			if e.Op == gotoken.LAND && outcome || e.Op == gotoken.LOR && !outcome {
				next = c.given(c.given(known, outcome, e.X), outcome, e.Y)
			} else if e.Op == gotoken.LAND || e.Op == gotoken.LOR {
				next = c.given(known, outcome, e.X, e.Y)
			}
		case *ast.CallExpr:
			if function, args := c.call(e); outcome && isNodeMethod(function, "Is") && c.isKind(c.text(args[1])) {
				next[c.subject(args[0])] = options{c.text(args[1])}
			}
		}
		if i > 0 {
			for s := range next {
				next[s] = next[s].or(shown[s])
			}
		}
		shown = next
	}
	return shown
}

func (c *nameChecker) walk(root ast.Node, known facts) {
	if root == nil {
		return
	}
	ast.Inspect(root, func(n ast.Node) bool {
		switch n := n.(type) {
		case *ast.FuncDecl:
			c.enter(c.info.Defs[n.Name].(*types.Func))
		case *ast.AssignStmt:
			c.assign(n, known)
		case *ast.BasicLit:
			c.checkSpelling(n)
		case *ast.CallExpr:
			c.checkCall(n, known)
		case *ast.BinaryExpr:
			switch n.Op {
			case gotoken.EQL, gotoken.NEQ:
				c.checkValue(n.X, n.Y, known)
			case gotoken.LAND, gotoken.LOR:
				c.walk(n.X, known)
				c.walk(n.Y, c.given(known, n.Op == gotoken.LAND, n.X))
				return false
			}
		case *ast.BlockStmt:
			c.walkBlock(n.List, known)
			return false
		case *ast.IfStmt:
			c.walk(n.Init, known)
			c.walk(n.Cond, known)
			c.walk(n.Body, c.given(known, true, n.Cond))
			c.walk(n.Else, c.given(known, false, n.Cond))
			return false
		case *ast.SwitchStmt:
			c.walk(n.Init, known)
			c.walk(n.Tag, known)
			for _, clause := range n.Body.List {
				c.walkCase(n.Tag, clause.(*ast.CaseClause), known)
			}
			return false
		}
		return true
	})
}

func (c *nameChecker) walkCase(tag ast.Expr, clause *ast.CaseClause, known facts) {
	var kinds options
	for _, e := range clause.List {
		if c.walk(e, known); tag != nil {
			c.checkValue(tag, e, known)
			kinds = append(kinds, c.text(e))
		}
	}
	if selector, ok := tag.(*ast.SelectorExpr); ok && kinds != nil && c.hasType(tag, "Kind") {
		known = maps.Clone(known)
		known[c.subject(selector.X)] = kinds
	} else if tag == nil && clause.List != nil {
		known = c.given(known, true, clause.List...)
	}
	c.walkBlock(clause.Body, known)
}

// walkBlock knows, after an if that returns, that its condition was false.
func (c *nameChecker) walkBlock(statements []ast.Stmt, known facts) {
	for _, statement := range statements {
		c.walk(statement, known)
		if guard, ok := statement.(*ast.IfStmt); ok && len(guard.Body.List) > 0 {
			if _, returns := guard.Body.List[len(guard.Body.List)-1].(*ast.ReturnStmt); returns {
				known = c.given(known, false, guard.Cond)
			}
		}
	}
}

func (c *nameChecker) enter(function *types.Func) {
	c.function = function.Name()
	params, first := function.Signature().Params(), 0
	if function.Signature().Recv() != nil {
		first = 1
	}
	for i := range params.Len() {
		c.variables[params.At(i)] = c.passed[fmt.Sprint(function.FullName(), first+i)]
	}
}

func (c *nameChecker) assign(statement *ast.AssignStmt, known facts) {
	if function, _ := c.call(statement.Rhs[0]); function != nil && function.FullName() == "rpkdb/queries/catalog.Qualify" {
		return // it keeps a node's kind
	}
	for i, left := range statement.Lhs {
		switch id, ok := left.(*ast.Ident); {
		case !ok:
		case c.info.Defs[id] == nil:
			c.reassigned[c.info.Uses[id]] = true
		case len(statement.Lhs) == len(statement.Rhs):
			c.variables[c.info.Defs[id]] = c.optionsOf(statement.Rhs[i], known)
		}
	}
}

func (c *nameChecker) checkSpelling(literal *ast.BasicLit) {
	switch text := c.text(literal); {
	case text == "":
	case c.hasType(literal, "Kind") && !c.isKind(text):
		c.report(literal, "the grammar has no kind %q", text)
	case c.hasType(literal, "Field") && !c.isField(text):
		c.report(literal, "the grammar has no field %q", text)
	case enumLike.MatchString(text) && !c.isEnumValue(text):
		c.report(literal, "the grammar has no enum value %q", text)
	}
}

func (c *nameChecker) checkValue(e, value ast.Expr, known facts) {
	text, enums := c.text(value), c.optionsOf(e, known)
	allows := func(enum string) bool { return c.enums[enum] == nil || slices.Contains(c.enums[enum], text) }
	if text != "" && enums != nil && !slices.ContainsFunc(enums, allows) {
		c.report(value, "%s has no value %q", enums, text)
	}
}

func (c *nameChecker) checkCall(call *ast.CallExpr, known facts) {
	function, args := c.call(call)
	if function == nil {
		return
	}
	for i, arg := range args {
		key, o := fmt.Sprint(function.FullName(), i), c.optionsOf(arg, known)
		if earlier, found := c.passing[key]; found {
			o = o.or(earlier)
		}
		c.passing[key] = o
	}
	if isNodeMethod(function, "Get", "Has", "List", "Str", "Int", "Names") || function.FullName() == "rpkdb/queries/parse.OnlyFields" {
		for _, field := range args[1:] {
			c.checkRead(args[0], field, known)
		}
	}
}

func (c *nameChecker) checkRead(node, field ast.Expr, known facts) {
	name, kinds, s := c.text(field), c.optionsOf(node, known), c.subject(node)
	if !c.isField(name) {
		return
	}
	c.reads++
	switch fitting := c.withField(c.fitting[s], name); {
	case kinds != nil:
		if c.typedReads++; c.withField(kinds, name) == nil {
			c.report(field, "%s has no field %q", kinds, name)
		}
	case fitting != nil:
		c.fitting[s] = fitting
	case !slices.Contains(readsManyKinds, c.function):
		c.report(field, "%s is read as a %s, which has no field %q", s.text, c.fitting[s], name)
	}
}
