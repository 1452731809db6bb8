//go:build release

package release

import (
	"flag"
	"fmt"
	"go/importer"
	"go/token"
	"go/types"
	"io"
	"maps"
	"os"
	"regexp"
	"slices"
	"strings"
	"testing"

	"google.golang.org/protobuf/reflect/protoreflect"

	"rpkdb/server/api"
	"rpkdb/server/cluster/clustertest"
)

var add = flag.Bool("add", false, "add what is newly offered to the record")

// record has a line for each thing that has been offered. A line that today's code does not give is a breaking change.
const record = "testdata/offered.txt"

type features map[string]bool

func (f features) add(format string, args ...any) { f[fmt.Sprintf(format, args...)] = true }

func TestAllThatWasOfferedStillIs(t *testing.T) {
	now, recorded := features{}, features{}
	now.addProto(api.File_rpkdb_proto)
	now.addGo(t, "rpkdb", "rpkdb/server/client", "rpkdb/server/api")
	program, err := clustertest.Build(t.Context(), t.TempDir())
	must(t, err)
	now.addCommand(t, program)

	for line := range strings.Lines(readFile(t, record)) {
		line = strings.TrimSpace(line)
		if recorded[line] = true; !now[line] {
			t.Errorf("gone or changed, which breaks its users: %s", line)
		}
	}
	for _, line := range slices.Sorted(maps.Keys(now)) {
		if !recorded[line] && !*add {
			t.Errorf("new; if it is to last for ever, run make offered: %s", line)
		}
	}
	if maps.Copy(recorded, now); *add {
		must(t, os.WriteFile(record, []byte(strings.Join(slices.Sorted(maps.Keys(recorded)), "\n")+"\n"), 0o666))
	}
}

// addProto takes what the wire, JSON and generated code depend on. CI checks that the descriptor is the proto file's.
func (f features) addProto(file protoreflect.FileDescriptor) {
	for _, service := range all(file.Services()) {
		for _, m := range all(service.Methods()) {
			stream := map[bool]string{true: "stream "}
			f.add("proto rpc %s(%s%s) %s%s", m.FullName(), stream[m.IsStreamingClient()], m.Input().Name(), stream[m.IsStreamingServer()], m.Output().Name())
		}
	}
	f.addMessages(file)
}

func (f features) addMessages(in interface {
	Messages() protoreflect.MessageDescriptors
	Enums() protoreflect.EnumDescriptors
}) {
	for _, enum := range all(in.Enums()) {
		for _, value := range all(enum.Values()) {
			f.add("proto enum %s.%s = %d", enum.FullName(), value.Name(), value.Number())
		}
	}
	for _, message := range all(in.Messages()) {
		f.add("proto message %s", message.FullName())
		f.addMessages(message)
		for _, field := range all(message.Fields()) {
			kind := field.Kind().String()
			if field.Message() != nil {
				kind = string(field.Message().FullName())
			} else if field.Enum() != nil {
				kind = string(field.Enum().FullName())
			}
			if oneof := field.ContainingOneof(); oneof != nil {
				kind += " in " + string(oneof.Name())
			}
			f.add("proto field %s = %d, %s %s, json %s", field.FullName(), field.Number(), field.Cardinality(), kind, field.JSONName())
		}
	}
}

func all[T any](list interface {
	Len() int
	Get(int) T
}) (elements []T) {
	for i := range list.Len() {
		elements = append(elements, list.Get(i))
	}
	return elements
}

// addGo takes the exported declarations, but for those that follow from the proto file.
func (f features) addGo(t *testing.T, paths ...string) {
	files := token.NewFileSet()
	compiled := importer.ForCompiler(files, "gc", func(path string) (io.ReadCloser, error) {
		lines := strings.Fields(run(t, "../..", "go", "list", "-export", "-f", "{{.Export}}", path))
		return os.Open(lines[len(lines)-1])
	})
	isOffered := func(o types.Object) bool {
		return o.Exported() && !strings.HasSuffix(files.Position(o.Pos()).Filename, ".pb.go")
	}
	for _, path := range paths {
		p, err := compiled.Import(path)
		must(t, err)
		for _, name := range p.Scope().Names() {
			object := p.Scope().Lookup(name)
			if declared, isType := object.(*types.TypeName); isType && object.Exported() && (isOffered(object) || !declared.IsAlias()) {
				f.addType(object, isOffered)
			} else if constant, ok := object.(*types.Const); ok && isOffered(object) {
				f.add("go %s.%s %s = %s", path, name, shapeOf(object.Type()), constant.Val())
			} else if isOffered(object) {
				f.add("go %s.%s %s", path, name, shapeOf(object.Type()))
			}
		}
	}
}

func (f features) addType(object types.Object, isOffered func(types.Object) bool) {
	name, typ := object.Pkg().Path()+"."+object.Name(), object.Type()
	if structure, ok := typ.Underlying().(*types.Struct); ok && isOffered(object) {
		f.add("go %s struct", name)
		for field := range structure.Fields() {
			if field.Exported() {
				f.add("go %s.%s %s", name, field.Name(), shapeOf(field.Type()))
			}
		}
		if types.Comparable(typ) {
			f.add("go %s is comparable", name)
		}
	} else if isOffered(object) {
		// An interface is one line, since a new method breaks those who implement it.
		f.add("go %s %s", name, shapeOf(typ.Underlying()))
	}
	for receiver, typ := range map[string]types.Type{name: typ, "(*" + name + ")": types.NewPointer(typ)} {
		for method := range types.NewMethodSet(typ).Methods() {
			if isOffered(method.Obj()) {
				f.add("go %s.%s %s", receiver, method.Obj().Name(), shapeOf(method.Type()))
			}
		}
	}
}

// shapeOf leaves out the names of a function's parameters, which no caller depends on.
func shapeOf(t types.Type) string {
	if signature, ok := t.(*types.Signature); ok {
		unnamed := func(tuple *types.Tuple) *types.Tuple {
			var variables []*types.Var
			for v := range tuple.Variables() {
				variables = append(variables, types.NewParam(token.NoPos, nil, "", v.Type()))
			}
			return types.NewTuple(variables...)
		}
		t = types.NewSignatureType(nil, nil, nil, unnamed(signature.Params()), unnamed(signature.Results()), signature.Variadic())
	}
	return types.TypeString(t, (*types.Package).Name)
}

var (
	commandsInHelp = regexp.MustCompile(`(?s)\nAvailable Commands:\n(.*?\n)\n`)
	flagInHelp     = regexp.MustCompile(`(?m)^  (?:(-\w), |    )(--[\w-]+)`)
)

// addCommand takes a command, its flags and the commands under it, as their help has them.
func (f features) addCommand(t *testing.T, program string, words ...string) {
	name, help := strings.Join(append([]string{"rpkdb"}, words...), " "), run(t, ".", program, append(words, "--help")...)
	f.add("command %s", name)
	for _, match := range flagInHelp.FindAllStringSubmatch(help, -1) {
		for _, spelling := range match[1:] {
			if spelling != "" && match[2] != "--help" {
				f.add("command %s %s", name, spelling)
			}
		}
	}
	if inner := commandsInHelp.FindStringSubmatch(help); inner != nil {
		for line := range strings.Lines(inner[1]) {
			f.addCommand(t, program, append(slices.Clip(words), strings.Fields(line)[0])...)
		}
	}
}
