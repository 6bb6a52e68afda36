package config

import (
	"errors"
	"fmt"
	"math"
	"os"
	"path/filepath"
	"regexp"
	"strconv"
	"strings"
	"time"

	"github.com/slogtrail/slogtrail/internal/text/textfile"
	"github.com/slogtrail/slogtrail/internal/text/when"
)

// Path is a file's path. In a configuration file, a relative one starts at that file's directory.
type Path string

// Size is a number of bytes.
type Size int64

// Retention is a length of time, or negative for "off".
type Retention time.Duration

var sizeText = regexp.MustCompile(`^(\d+(?:\.\d+)?) ?(?:([kmgt])(i?))?b?$`)

func parseSize(text string) (Size, error) {
	bad := errors.New("expected a size such as 1048576, 500MB or 256MiB")
	m := sizeText.FindStringSubmatch(strings.ToLower(text))
	if m == nil {
		return 0, bad
	}
	n, _ := strconv.ParseFloat(m[1], 64) // too large is caught below
	if base := 1000.0; m[2] != "" {
		if m[3] == "i" {
			base = 1024
		}
		n *= math.Pow(base, float64(1+strings.Index("kmgt", m[2])))
	} else if strings.Contains(m[1], ".") { // 1.000 may mean a thousand
		return 0, bad
	}
	if n < 1 || n >= math.MaxInt64 {
		return 0, bad
	}
	return Size(n), nil
}

func parseRetention(text string) (Retention, error) {
	if strings.EqualFold(text, "off") {
		return -1, nil
	}
	if err := when.CheckRemoval(text); err != nil {
		return 0, err
	}
	d, err := when.Age(text)
	if err != nil || d == 0 {
		return 0, errors.New("expected a length of time such as 24h or 365d, or off")
	}
	return Retention(d), nil
}

func parseBool(text string) (bool, error) {
	switch strings.ToLower(text) {
	case "true", "yes", "on":
		return true, nil
	case "false", "no", "off":
		return false, nil
	}
	return false, errors.New("expected true or false")
}

// References are swapped for placeholders before the YAML is parsed, and resolved
// inside single values only. So a secret can hold any character without changing
// the structure, and ${X} needs no quotes inside braces.
var (
	reference   = regexp.MustCompile(`\$?\$\{[^}\n]*\}`)
	placeholder = regexp.MustCompile("\ue000(\\d+)\ue001")
	variable    = regexp.MustCompile(`^([A-Za-z_]\w*)(:-.*)?$`)
)

func (s *source) hideReferences(text string) string {
	return reference.ReplaceAllStringFunc(text, func(ref string) string {
		s.references = append(s.references, ref)
		return fmt.Sprintf("\ue000%d\ue001", len(s.references)-1)
	})
}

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

func (s *source) resolve(ref string) (string, error) {
	if strings.HasPrefix(ref, "$$") {
		return ref[1:], nil
	}
	inner := ref[len("${") : len(ref)-len("}")]
	if path, ok := strings.CutPrefix(inner, "file:"); ok && !strings.HasPrefix(path, "-") {
		text, err := textfile.Read(s.path(strings.TrimSpace(path)))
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

func (s *source) path(p string) string {
	if p == "" || filepath.IsAbs(p) {
		return p
	}
	return filepath.Join(filepath.Dir(s.file), p)
}
