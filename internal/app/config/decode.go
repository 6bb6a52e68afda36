package config

import (
	"errors"
	"fmt"
	"maps"
	"reflect"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/goccy/go-yaml/ast"

	"github.com/slogtrail/slogtrail/internal/text/when"
)

// The library's own decoder stops at the first fault and quotes the source, so
// this one walks the syntax tree.

// maxSteps bounds the work that aliases can multiply.
const maxSteps = 100_000

func (s *source) decodeInto(node ast.Node, c *Config) {
	s.decode(node, reflect.ValueOf(c).Elem(), "", "")
}

func (s *source) decode(node ast.Node, v reflect.Value, path string, tag reflect.StructTag) {
	if node = s.unwrap(node, path); node == nil || node.Type() == ast.NullType {
		return
	}
	switch v.Kind() {
	case reflect.Pointer:
		v.Set(reflect.New(v.Type().Elem()))
		s.decode(node, v.Elem(), path, tag)
	case reflect.Struct:
		s.decodeStruct(node, v, path)
	case reflect.Map:
		v.Set(reflect.MakeMap(v.Type()))
		for key, value := range s.entries(node, path) {
			item := reflect.New(v.Type().Elem()).Elem()
			s.decode(value, item, path+"."+key, "")
			v.SetMapIndex(reflect.ValueOf(key), item)
		}
	case reflect.Slice:
		items := []ast.Node{node} // one text stands for a list of one
		if list, ok := node.(*ast.SequenceNode); ok {
			items = list.Values
		} else if v.Type().Elem().Kind() != reflect.String {
			s.failf(path, "expected a list")
			return
		}
		v.Set(reflect.MakeSlice(v.Type(), len(items), len(items)))
		for i, item := range items {
			itemPath := fmt.Sprintf("%s[%d]", path, i)
			s.lines[itemPath] = lineOf(item)
			s.decode(item, v.Index(i), itemPath, "")
		}
	default:
		s.fail(path, s.decodeScalar(node, v, tag))
	}
}

func lineOf(node ast.Node) int { return node.GetToken().Position.Line }

func (s *source) unwrap(node ast.Node, path string) ast.Node {
	for s.steps++; s.steps < maxSteps; s.steps++ {
		switch n := node.(type) {
		case *ast.AnchorNode:
			node = n.Value
		case *ast.TagNode:
			node = n.Value
		case *ast.AliasNode:
			if node = s.anchors[n.Value.GetToken().Value]; node == nil {
				s.failf(path, "no such anchor; a value that starts with * needs quotes")
			}
		default:
			return node
		}
	}
	s.failf("", "aliases refer to themselves, or expand too far")
	return nil
}

// entries returns a mapping's values by key, with those that << merges in.
func (s *source) entries(node ast.Node, path string) map[string]ast.Node {
	entries := map[string]ast.Node{}
	mapping, ok := node.(*ast.MappingNode)
	if !ok {
		s.failf(path, "expected keys and values")
		return entries
	}
	for _, merging := range []bool{true, false} {
		for _, pair := range mapping.Values {
			if pair.Key.IsMergeKey() != merging {
				continue
			}
			if merging {
				maps.Copy(entries, s.entries(s.unwrap(pair.Value, path), path))
				continue
			}
			key := pair.Key.GetToken().Value
			entries[key], s.lines[join(path, key)] = pair.Value, lineOf(pair.Key)
		}
	}
	return entries
}

func join(path, key string) string { return strings.TrimPrefix(path+"."+key, ".") }

func (s *source) decodeStruct(node ast.Node, v reflect.Value, path string) {
	entries := s.entries(node, path)
	var known []string
	kind := "" // of a sink; its type comes before the keys that depend on it
	for field, value := range v.Fields() {
		key, types := field.Tag.Get("yaml"), strings.Fields(field.Tag.Get("for"))
		if key == "" || len(types) > 0 && kind != "" && !slices.Contains(types, kind) {
			continue
		}
		known = append(known, key)
		s.decode(entries[key], value, join(path, key), field.Tag)
		if delete(entries, key); key == "type" {
			kind = value.String()
		}
	}
	for _, key := range slices.Sorted(maps.Keys(entries)) {
		shown := join(path, key)
		if !plainKey.MatchString(key) { // it may be a value that lacks its key
			shown = join(path, "(a key)")
			s.lines[shown] = s.lines[join(path, key)]
		}
		s.failf(shown, "unknown key; expected one of %s", strings.Join(known, ", "))
	}
}

var plainKey = regexp.MustCompile(`^[\w-]{1,32}$`)

func (s *source) decodeScalar(node ast.Node, v reflect.Value, tag reflect.StructTag) error {
	if block, ok := node.(*ast.LiteralNode); ok {
		node = block.Value
	}
	if _, ok := node.(ast.ScalarNode); !ok {
		return errors.New("expected a single value")
	}
	text, err := s.expand(node.GetToken().Value)
	if err != nil {
		return err
	}
	switch text = strings.TrimSpace(text); into := v.Addr().Interface().(type) {
	case *string:
		if allowed := strings.Fields(tag.Get("of")); len(allowed) > 0 && !slices.Contains(allowed, text) {
			return fmt.Errorf("expected one of %s", strings.Join(allowed, ", "))
		}
		*into = text
	case *Path:
		*into = Path(s.path(text))
	case *bool:
		*into, err = parseBool(text)
	case *Size:
		*into, err = parseSize(text)
	case *Retention:
		*into, err = parseRetention(text)
	case *time.Duration:
		*into, err = when.Age(text)
	case *int:
		if *into, err = strconv.Atoi(text); err != nil || *into < 1 {
			*into, err = 0, errors.New("expected a whole number of 1 or more")
		}
	}
	return err
}
