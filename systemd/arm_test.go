package systemd_test

import (
	"go/ast"
	"go/parser"
	"go/token"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"golang.org/x/tools/go/packages"
)

// A cross-build takes minutes. A type check takes seconds, and finds the usual
// faults: a constant too large for 32 bits, a system type of another width.
func TestTheCommandTypeChecksForARM(t *testing.T) {
	root, err := filepath.Abs("..")
	if err != nil {
		t.Fatal(err)
	}
	// Of the libraries, only the declarations are needed.
	parse := func(files *token.FileSet, name string, source []byte) (*ast.File, error) {
		file, err := parser.ParseFile(files, name, source, parser.SkipObjectResolution)
		if err == nil && !strings.HasPrefix(name, root+"/") {
			for _, d := range file.Decls {
				if f, ok := d.(*ast.FuncDecl); ok {
					f.Body = nil
				}
			}
		}
		return file, err
	}
	for _, architecture := range []string{"arm", "arm64"} {
		t.Run(architecture, func(t *testing.T) {
			loaded, err := packages.Load(&packages.Config{
				// With the imports' syntax asked for too, nothing is compiled.
				Mode:      packages.LoadAllSyntax &^ packages.NeedTypesInfo,
				Env:       append(os.Environ(), "GOOS=linux", "GOARCH="+architecture, "CGO_ENABLED=0"),
				ParseFile: parse,
			}, "backcalc/cmd/backcalc")
			if err != nil || len(loaded) != 1 {
				t.Fatalf("loaded %d packages: %v", len(loaded), err)
			}
			for p := range packages.Postorder(loaded) {
				if strings.HasPrefix(p.PkgPath, "backcalc/") {
					for _, err := range p.Errors {
						t.Error(err)
					}
				}
			}
		})
	}
}
