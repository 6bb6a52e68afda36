package config

import (
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"regexp"
	"strconv"
	"strings"

	"github.com/slogtrail/slogtrail/internal/text/textfile"
)

// References such as ${NAME} are swapped for placeholders before the YAML is parsed, and resolved
// inside single values only. So a secret can hold any character without changing
// the structure, and ${X} needs no quotes inside braces.
var (
	reference   = regexp.MustCompile(`\$?\$\{[^}\n]*\}`)
	placeholder = regexp.MustCompile("\ue000(\\d+)\ue001")
	variable    = regexp.MustCompile(`^([A-Za-z_]\w*)(:-.*)?$`)
)

// hideReferences swaps each reference for a numbered placeholder, between two private-use runes.
func (s *source) hideReferences(text string) string {
	return reference.ReplaceAllStringFunc(text, func(ref string) string {
		s.references = append(s.references, ref)
		return fmt.Sprintf("\ue000%d\ue001", len(s.references)-1)
	})
}

// expand replaces the placeholders in one value by what their references stand for.
func (s *source) expand(text string) (_ string, err error) {
	text = placeholder.ReplaceAllStringFunc(text, func(found string) string {
		i, _ := strconv.Atoi(strings.Trim(found, "\ue000\ue001")) // the largest, if it overflows
		if i >= len(s.references) {
			return found
		}
		value, resolveErr := s.resolve(s.references[i])
		if err == nil {
			err = resolveErr
		}
		return value
	})
	return text, err
}

// resolve returns what one reference stands for. Its errors never quote the value.
func (s *source) resolve(ref string) (string, error) {
	if strings.HasPrefix(ref, "$$") {
		return ref[1:], nil
	}
	inner := ref[len("${") : len(ref)-len("}")]
	if path, ok := strings.CutPrefix(inner, "file:"); ok && !strings.HasPrefix(path, "-") {
		path = s.path(strings.TrimSpace(path))
		s.files = append(s.files, path)
		text, err := textfile.Read(path)
		return strings.TrimSpace(string(text)), err
	}
	m := variable.FindStringSubmatch(inner)
	switch {
	case m == nil:
		return "", errors.New("expected ${NAME}, ${NAME:-default} or ${file:PATH}; write $${ for a literal ${")
	case os.Getenv(m[1]) != "":
		return os.Getenv(m[1]), nil
	case m[2] != "":
		return m[2][len(":-"):], nil
	}
	return "", fmt.Errorf("the environment variable %s is not set, or empty", m[1])
}

// path starts a relative path at the directory of the configuration file.
func (s *source) path(p string) string {
	if p == "" || filepath.IsAbs(p) {
		return p
	}
	return filepath.Join(filepath.Dir(s.file), p)
}
