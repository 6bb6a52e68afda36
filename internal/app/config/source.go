package config

import (
	"cmp"
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/goccy/go-yaml"
	"github.com/goccy/go-yaml/ast"
	"github.com/goccy/go-yaml/parser"

	"github.com/slogtrail/slogtrail/internal/text/termtext"
)

// source knows where each value came from, and collects faults. No fault quotes
// a value, since any of them could be a secret.
type source struct {
	file       string
	lines      map[string]int    // by path, such as sinks[0].url
	origins    map[string]string // flags and variables that override the file
	references []string
	files      []string // those that references have read
	anchors    map[string]ast.Node
	steps      int
	faults     []fault
}

type fault struct {
	path string
	line int
	text string
}

// read parses the file into a Config. Its error is for a file that cannot be parsed at all;
// faults of single values are collected for err.
func (s *source) read(file string, text []byte, into *Config) error {
	const maxBytes = 1 << 20
	if len(text) > maxBytes || strings.Count(string(text), "[")+strings.Count(string(text), "{") > 10_000 {
		return fmt.Errorf("%s: larger than 1 MiB, or with more than 10,000 brackets", file)
	}
	s.file = file
	s.anchors = map[string]ast.Node{}
	parsed, err := parser.ParseBytes([]byte(s.hideReferences(string(text))), 0)
	if syntax, ok := errors.AsType[yaml.Error](err); ok && syntax.GetToken() != nil { // its own text quotes the source
		return fmt.Errorf("%s:%d: not valid YAML: %s", file, syntax.GetToken().Position.Line, termtext.Escape(syntax.GetMessage()))
	}
	if err != nil {
		return fmt.Errorf("%s: not valid YAML", file)
	}
	documents := slices.DeleteFunc(parsed.Docs, func(d *ast.DocumentNode) bool {
		return d.Body == nil || d.Body.Type() == ast.CommentType || d.Body.Type() == ast.DirectiveType
	})
	if len(documents) > 1 {
		return fmt.Errorf("%s:%d: a second YAML document; expected one", file, documents[1].Body.GetToken().Position.Line)
	}
	if len(documents) == 0 { // as a template that failed leaves it
		into.warn("%s is empty, so every default applies", file)
	}
	for _, d := range documents {
		for _, node := range ast.Filter(ast.AnchorType, d.Body) {
			if anchor, ok := node.(*ast.AnchorNode); ok {
				s.anchors[anchor.Name.GetToken().Value] = anchor.Value
			}
		}
		s.decodeInto(d.Body, into)
	}
	return nil
}

// override notes that a flag or variable gave the value at path, so that a fault names that and not the file.
func (s *source) override(path, origin string) {
	if s.origins == nil {
		s.origins = map[string]string{}
	}
	s.origins[path] = origin
}

// fail notes the first fault of a path; later ones would only follow from it.
func (s *source) fail(path string, err error) {
	if err == nil || s.failed(path) {
		return
	}
	text := strings.ReplaceAll(err.Error(), "\n", "; ")
	if origin, ok := s.origins[path]; ok {
		s.faults = append(s.faults, fault{path, 0, origin + ": " + text})
		return
	}
	line := s.nearestLine(path)
	if path != "" {
		text = path + ": " + text
	}
	if s.file != "" {
		text = fmt.Sprintf("%s:%d: %s", s.file, max(line, 1), text)
	}
	s.faults = append(s.faults, fault{path, line, termtext.Escape(text)})
}

// nearestLine returns the line of a path. A key that the file lacks is reported at its parent.
func (s *source) nearestLine(path string) int {
	for s.lines[path] == 0 && path != "" {
		path = path[:max(strings.LastIndexAny(path, ".["), 0)]
	}
	return s.lines[path]
}

func (s *source) failf(path, format string, args ...any) { s.fail(path, fmt.Errorf(format, args...)) }

// failed reports whether the path, or one below it, has a fault.
func (s *source) failed(path string) bool {
	return slices.ContainsFunc(s.faults, func(f fault) bool {
		rest, ok := strings.CutPrefix(f.path, path)
		return ok && (rest == "" || rest[0] == '.' || rest[0] == '[')
	})
}

// err returns every fault, in the order of the file.
func (s *source) err() error {
	slices.SortStableFunc(s.faults, func(a, b fault) int { return cmp.Compare(a.line, b.line) })
	var errs []error
	for _, f := range s.faults {
		errs = append(errs, errors.New(f.text))
	}
	return errors.Join(errs...)
}
