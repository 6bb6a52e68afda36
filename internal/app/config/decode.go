package config

import (
	"errors"
	"fmt"
	"maps"
	"reflect"
	"regexp"
	"slices"
	"strings"
	"time"

	"github.com/goccy/go-yaml/ast"

	"github.com/slogtrail/slogtrail/internal/text/when"
)

// The library's own decoder stops at the first fault, and quotes the source with
// any secret in it. So this one walks the syntax tree, and fills structs by their
// yaml tags. A path, such as sinks[0].url, names a value in faults.

// maxSteps bounds the work that aliases can multiply.
const maxSteps = 100_000

func (s *source) decodeInto(node ast.Node, c *Config) {
	s.decode(node, reflect.ValueOf(c).Elem(), "", "")
}

// decode fills v from a node. It notes each fault and goes on, so that all are reported at once.
func (s *source) decode(node ast.Node, v reflect.Value, path string, tag reflect.StructTag) {
	node = s.unwrap(node, path)
	if node == nil || node.Type() == ast.NullType {
		return
	}
	if sink, ok := v.Addr().Interface().(*Sink); ok {
		s.decodeSink(node, sink, path)
		return
	}
	switch v.Kind() {
	case reflect.Pointer:
		v.Set(reflect.New(v.Type().Elem()))
		s.decode(node, v.Elem(), path, tag)
	case reflect.Struct:
		entries := s.entries(node, path)
		s.decodeFields(entries, v, path)
		s.refuseOtherKeys(entries, keysOf(v.Type()), path)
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

// unwrap returns the value behind anchors, tags and aliases, or nil if there is none.
func (s *source) unwrap(node ast.Node, path string) ast.Node {
	for {
		s.steps++
		if s.steps >= maxSteps {
			s.failf("", "aliases refer to themselves, or expand too far")
			return nil
		}
		switch n := node.(type) {
		case *ast.AnchorNode:
			node = n.Value
		case *ast.TagNode:
			node = n.Value
		case *ast.AliasNode:
			node = s.anchors[n.Value.GetToken().Value]
			if node == nil {
				s.failf(path, "no such anchor; a value that starts with * needs quotes")
			}
		default:
			return node
		}
	}
}

// entries returns a mapping's values by key, with those that << merges in.
func (s *source) entries(node ast.Node, path string) map[string]ast.Node {
	entries := map[string]ast.Node{}
	mapping, ok := node.(*ast.MappingNode)
	if !ok {
		s.failf(path, "expected keys and values")
		return entries
	}
	for _, pair := range mapping.Values { // first, so that the mapping's own keys win
		if pair.Key.IsMergeKey() {
			maps.Copy(entries, s.entries(s.unwrap(pair.Value, path), path))
		}
	}
	for _, pair := range mapping.Values {
		if !pair.Key.IsMergeKey() {
			key := pair.Key.GetToken().Value
			entries[key] = pair.Value
			s.lines[join(path, key)] = lineOf(pair.Key)
		}
	}
	return entries
}

func join(path, key string) string { return strings.TrimPrefix(path+"."+key, ".") }

// decodeSink decodes the keys that all sinks share, and then those of the sink's type.
func (s *source) decodeSink(node ast.Node, sink *Sink, path string) {
	entries := s.entries(node, path)
	s.decodeFields(entries, reflect.ValueOf(sink).Elem(), path)
	known := keysOf(reflect.TypeFor[Sink]())

	if i := slices.Index(sinkTypeNames(), sink.Type); i >= 0 {
		sink.Settings = sinkTypes[i].newSettings()
		settings := reflect.ValueOf(sink.Settings).Elem()
		s.decodeFields(entries, settings, path)
		s.refuseOtherKeys(entries, append(known, keysOf(settings.Type())...), path)
		return
	}
	// Without a type, a key is surely wrong only if no type has it.
	if sink.Type != "" {
		s.fail(join(path, "type"), expectedOneOf(sinkTypeNames()))
	}
	for _, t := range sinkTypes {
		for _, key := range keysOf(reflect.TypeOf(t.newSettings()).Elem()) {
			if !slices.Contains(known, key) {
				known = append(known, key)
			}
		}
	}
	s.refuseOtherKeys(entries, known, path)
}

// decodeFields fills the struct v from the entries that its fields name.
func (s *source) decodeFields(entries map[string]ast.Node, v reflect.Value, path string) {
	for field, value := range v.Fields() {
		if key := field.Tag.Get("yaml"); key != "" {
			s.decode(entries[key], value, join(path, key), field.Tag)
		}
	}
}

func keysOf(structType reflect.Type) (keys []string) {
	for field := range structType.Fields() {
		if key := field.Tag.Get("yaml"); key != "" {
			keys = append(keys, key)
		}
	}
	return keys
}

func (s *source) refuseOtherKeys(entries map[string]ast.Node, known []string, path string) {
	for _, key := range slices.Sorted(maps.Keys(entries)) {
		if slices.Contains(known, key) {
			continue
		}
		shown := join(path, key)
		if !plainKey.MatchString(key) { // it may be a secret value that lacks its key
			shown = join(path, "(a key)")
			s.lines[shown] = s.lines[join(path, key)]
		}
		s.failf(shown, "unknown key; %w", expectedOneOf(known))
	}
}

func expectedOneOf(allowed []string) error {
	return errors.New("expected one of " + strings.Join(allowed, ", "))
}

var plainKey = regexp.MustCompile(`^[\w-]{1,32}$`)

// decodeScalar parses one value as v's type, after resolving the references in it.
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
	text = strings.TrimSpace(text)
	switch into := v.Addr().Interface().(type) {
	case *string:
		if allowed := strings.Fields(tag.Get("of")); len(allowed) > 0 && !slices.Contains(allowed, text) {
			return expectedOneOf(allowed)
		}
		*into = text
	case *Path:
		*into, err = Path(s.path(text)), checkPath(text)
	case *bool:
		*into, err = parseBool(text)
	case *Size:
		*into, err = parseSize(text)
	case *Retention:
		*into, err = parseRetention(text)
	case *period:
		*into, err = parsePeriod(text)
	case *GroupName:
		*into, err = parseGroup(text)
	case *time.Duration:
		*into, err = when.Age(text)
	case *int:
		*into, err = parseCount(text)
	case *lockMode:
		*into, err = parseLockMode(text)
	case *mappingName:
		*into, err = parseMapping(text)
	default:
		err = fmt.Errorf("this is a bug: a key of the Go type %s cannot be read", v.Type())
	}
	return err
}
