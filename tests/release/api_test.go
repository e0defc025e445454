package release

import (
	"flag"
	"fmt"
	"go/importer"
	"go/token"
	"go/types"
	"io"
	"os"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/entente-tx/entente/internal/testenv"
)

const module = "github.com/entente-tx/entente"

var update = flag.Bool("update", false, "add what is new to the recorded API, and record fixtures that are missing")

func TestMain(m *testing.M) { testenv.Main(m) }

func goCommand(t *testing.T, dir string, args ...string) string {
	t.Helper()
	result := testenv.Run(t, testenv.Command{Path: "go", Args: args, Dir: dir})
	require.Zero(t, result.ExitCode, "go %s: %s", args, result.Stderr)
	return result.Stdout
}

// Each line of the record is one fact that a program may rely on, so an incompatible change loses a line.
func TestAPIOnlyGrows(t *testing.T) {
	t.Parallel()
	const record = "testdata/api.txt"
	present := slices.Concat(goAPI(t), commandAPI(t, "starter"), commandAPI(t, "worker"))
	text, err := os.ReadFile(record)
	require.NoError(t, err)
	recorded := strings.FieldsFunc(string(text), func(r rune) bool { return r == '\n' })
	if *update {
		recorded = slices.Compact(slices.Sorted(slices.Values(slices.Concat(recorded, present))))
		require.NoError(t, os.WriteFile(record, []byte(strings.Join(recorded, "\n")+"\n"), 0o600))
	}
	assert.Empty(t, without(recorded, present), "these were released, and must stay as they are")
	assert.Empty(t, without(present, recorded), "these are new: if they are meant to stay for good, run with -update")
}

func without(lines, others []string) []string {
	return slices.DeleteFunc(slices.Clone(lines), func(line string) bool { return slices.Contains(others, line) })
}

func goAPI(t *testing.T) (lines []string) {
	t.Helper()
	private := regexp.MustCompile(`/(internal|tests|examples|worker|starter)(/|$)`)
	public := slices.DeleteFunc(strings.Fields(goCommand(t, testenv.Root(t), "list", "./...")), private.MatchString)
	exports := make(map[string]string)
	for line := range strings.Lines(goCommand(t, testenv.Root(t), append([]string{"list", "-export", "-f", "{{.ImportPath}} {{.Export}}"}, public...)...)) {
		path, file, _ := strings.Cut(strings.TrimSpace(line), " ")
		exports[path] = file
	}
	compiled := importer.ForCompiler(token.NewFileSet(), "gc", func(path string) (io.ReadCloser, error) { return os.Open(exports[path]) })
	for _, path := range public {
		pkg, err := compiled.Import(path)
		require.NoError(t, err)
		for _, name := range pkg.Scope().Names() {
			for _, fact := range describe(pkg.Scope().Lookup(name)) {
				lines = append(lines, "entente"+strings.TrimPrefix(path, module)+": "+fact)
			}
		}
	}
	return lines
}

// spell leaves out the names of parameters, which no caller depends on.
func spell(typ types.Type) string {
	text := types.TypeString(typ, (*types.Package).Name)
	return regexp.MustCompile(`([(]|, )[a-z_#]\w* ([^|{])`).ReplaceAllString(text, "$1$2")
}

func describe(object types.Object) (facts []string) {
	name := object.Name()
	if !object.Exported() {
		return nil
	}
	switch object := object.(type) {
	case *types.Const:
		return []string{fmt.Sprint("const ", name, " ", spell(object.Type()), " = ", object.Val().ExactString())}
	case *types.Var:
		return []string{"var " + name + " " + spell(object.Type())}
	case *types.Func:
		return []string{name + " " + spell(object.Type())}
	}
	fields, isStruct := object.Type().Underlying().(*types.Struct)
	if !isStruct {
		// An interface is one fact: a new method would break those who implement it.
		facts = append(facts, "type "+spell(object.Type())+" "+spell(object.Type().Underlying()))
	} else {
		facts = append(facts, "type "+spell(object.Type())+" struct")
		for i := range fields.NumFields() {
			if field := fields.Field(i); field.Exported() {
				facts = append(facts, strings.TrimSpace(fmt.Sprint(name, ".", field.Name(), " ", spell(field.Type()), " ", fields.Tag(i))))
			}
		}
	}
	for method := range types.NewMethodSet(types.NewPointer(object.Type())).Methods() {
		if method.Obj().Exported() {
			facts = append(facts, name+"."+method.Obj().Name()+" "+spell(method.Type()))
		}
	}
	return facts
}

// commandAPI lists a program's commands and their flags, as its own shell completion does.
func commandAPI(t *testing.T, program string) (lines []string) {
	t.Helper()
	complete := func(args ...string) (words []string) {
		result := testenv.Run(t, testenv.Command{Path: testenv.Build(t, "./"+program), Args: append([]string{"__completeNoDesc"}, args...)})
		for word := range strings.FieldsSeq(result.Stdout) {
			if !strings.HasPrefix(word, ":") && word != "help" && word != "--help" {
				words = append(words, word)
			}
		}
		return words
	}
	global := complete("--")
	require.NotEmpty(t, global)
	for _, flag := range global {
		lines = append(lines, program+" "+flag)
	}
	for _, command := range complete("") {
		lines = append(lines, program+" "+command)
		for _, flag := range without(complete(command, "--"), global) {
			lines = append(lines, program+" "+command+" "+flag)
		}
	}
	return lines
}
