package main

import (
	"bytes"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
)

func main() {
	if err := run(context.Background(), os.Args[1:]); err != nil {
		fmt.Fprintln(os.Stderr, "mutate:", err)
		os.Exit(1)
	}
}

func run(ctx context.Context, only []string) error {
	dir, err := os.MkdirTemp("", "mutate")
	if err != nil {
		return err
	}
	defer os.RemoveAll(dir)
	chosen := slices.DeleteFunc(slices.Clone(mutations), func(m mutation) bool {
		return len(only) > 0 && !slices.Contains(only, strconv.Itoa(m.rule))
	})
	if len(chosen) == 0 {
		return fmt.Errorf("%q names no rule: give numbers from 1 to %d", only, rules)
	}
	sound, caught := map[catcher]bool{}, 0
	for _, m := range chosen {
		// A test that fails anyway would prove nothing.
		if !sound[m.catcher] {
			if out, err := m.run(ctx); err != nil {
				return fmt.Errorf("%s fails with nothing broken: %w\n%s", m.test, err, out)
			}
			sound[m.catcher] = true
		}
		overlay, err := m.overlay(dir)
		if err != nil {
			return err
		}
		out, err := m.run(ctx, "-overlay", overlay)
		verdict := "MISSED by"
		if top, _, _ := strings.Cut(m.test, "/"); bytes.Contains(out, []byte("--- FAIL: "+top+" ")) {
			verdict, caught = "caught by", caught+1
		} else if err != nil {
			return fmt.Errorf("with %q, %s did not run: %w\n%s", m.what, m.test, err, out)
		}
		fmt.Printf("rule %d: %s\n        %s %s in ./%s%s\n", m.rule, m.what, verdict, m.test, strings.TrimPrefix(m.pkg, "."), brokenPromise(out))
	}
	fmt.Printf("%d of %d breaks were caught\n", caught, len(chosen))
	if caught < len(chosen) {
		return errors.New("a break went unnoticed: add a test for it")
	}
	return nil
}

// apply returns the text of the file under root, with the edit made.
func (e edit) apply(root string) (string, error) {
	source, err := os.ReadFile(filepath.Clean(filepath.Join(root, e.file)))
	if err != nil {
		return "", fmt.Errorf("%w: run this from the module's root", err)
	}
	text := strings.ReplaceAll(string(source), "\r\n", "\n")
	if n := strings.Count(text, e.old); n != 1 {
		return "", fmt.Errorf("%q occurs %d times in %s: update it in tests/mutate/mutations.go", e.old, n, e.file)
	}
	return strings.Replace(text, e.old, e.new, 1), nil
}

// overlay writes the broken file into dir, and returns the file that go's -overlay flag takes.
func (e edit) overlay(dir string) (string, error) {
	text, err := e.apply(".")
	if err != nil {
		return "", err
	}
	broken, overlay := filepath.Join(dir, "broken.go"), filepath.Join(dir, "overlay.json")
	spec, err := json.Marshal(struct{ Replace map[string]string }{map[string]string{e.file: broken}})
	return overlay, errors.Join(err, os.WriteFile(broken, []byte(text), 0o600), os.WriteFile(overlay, spec, 0o600))
}

func (c catcher) run(ctx context.Context, flags ...string) ([]byte, error) {
	args := append([]string{"test", "-vet=off", "-failfast", "-run", "^" + strings.ReplaceAll(c.test, "/", "$/^") + "$"}, flags...)
	return exec.CommandContext(ctx, "go", append(args, "./"+c.pkg)...).CombinedOutput()
}

// brokenPromise returns the checker's first complaint in a test's output, if there is one.
func brokenPromise(out []byte) string {
	_, complaint, found := strings.Cut(string(out), ` breaks "`)
	if !found {
		return ""
	}
	line, _, _ := strings.Cut(complaint, "\n")
	return ` ("` + line + ")"
}
