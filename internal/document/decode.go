package document

import (
	"encoding/json"
	"errors"
	"fmt"
	"maps"
	"net/http"
	"reflect"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/entente-tx/entente/tx"
)

// Decode returns the document as a T, as far as it is one. The rest is in [Document.Err].
// T is made of strings, bools, counts, durations, slices, pointers, [json.RawMessage]s
// and structs, whose keys are those of their json tags.
func Decode[T any](d *Document) T {
	var into T
	d.decode("", member{line: d.root.line, value: d.root}, reflect.ValueOf(&into).Elem())
	return into
}

// keywords are the types whose values match in any letter case.
var keywords = []reflect.Type{
	reflect.TypeFor[tx.Kind](), reflect.TypeFor[tx.Protocol](), reflect.TypeFor[tx.Recovery](),
	reflect.TypeFor[tx.ConfirmPolicy](), reflect.TypeFor[tx.Resolution](), reflect.TypeFor[tx.Message](),
}

func (d *Document) decode(path string, m member, into reflect.Value) {
	d.places[path] = place{m.line, m.value}
	if err := d.convert(path, m.value, into); err != nil {
		d.spoilt[path] = true
		d.add(Fault{Line: m.line, Field: path, Problem: err.Error()})
	}
}

func (d *Document) convert(path string, v *value, into reflect.Value) (err error) {
	if raw, ok := into.Addr().Interface().(*json.RawMessage); ok {
		if v.kind != null {
			*raw = v.json()
		}
		return nil
	}
	if v.kind == null {
		if v.text == "" { // more likely forgotten, or wrongly indented, than meant
			return errors.New("has no value: give it one, or remove it")
		}
		return nil
	}
	switch target := into.Addr().Interface().(type) {
	case *time.Duration:
		if !v.scalar() {
			return fmt.Errorf("%s is not a duration: %s", v.describe(), durationCure)
		}
		*target, err = ParseDuration(v.text)
	case *tx.Endpoint:
		err = d.endpoint(path, v, target)
	case *bool:
		*target, err = truth(v)
	case *int:
		if *target, err = strconv.Atoi(strings.TrimSuffix(strings.TrimSpace(v.text), ".0")); err != nil || *target < 1 {
			*target, err = 0, fmt.Errorf("%s is not a count: write a whole number, 1 or more", v.describe())
		}
	default:
		err = d.convertKind(path, v, into)
	}
	return err
}

func (d *Document) convertKind(path string, v *value, into reflect.Value) error {
	switch into.Kind() {
	case reflect.Pointer:
		into.Set(reflect.New(into.Type().Elem()))
		return d.convert(path, v, into.Elem())
	case reflect.Struct:
		return d.fields(path, v, into)
	case reflect.Slice:
		return d.items(path, v, into)
	case reflect.String:
		if !v.scalar() {
			return fmt.Errorf("%s is not text: write one value, in quotes if it begins with { or [", v.describe())
		}
		if into.SetString(v.text); slices.Contains(keywords, into.Type()) {
			into.SetString(strings.ToLower(strings.TrimSpace(v.text)))
		}
		return nil
	default:
		panic("document: can't decode into " + into.Type().String())
	}
}

func (d *Document) items(path string, v *value, into reflect.Value) error {
	items := v.members
	switch {
	case v.scalar() && into.Type().Elem().Kind() == reflect.String:
		items = []member{{line: v.line, value: v}}
	case v.kind != list:
		return fmt.Errorf(`%s is not a list: begin each item with "- ", or put them in [ ]`, v.describe())
	case len(items) > tx.MaxParticipants:
		d.spoilt[path] = true
		problem := fmt.Sprintf("there are %d, and the limit is %d: split the transaction", len(items), tx.MaxParticipants)
		d.add(Fault{Line: d.places[path].line, Field: path, Problem: problem, Limit: true})
		return nil
	}
	into.Set(reflect.MakeSlice(into.Type(), len(items), len(items)))
	for i, item := range items {
		d.decode(fmt.Sprintf("%s[%d]", path, i), item, into.Index(i))
	}
	return nil
}

// Keys returns the fields of a struct type by their keys, those of embedded structs included.
func Keys(t reflect.Type) map[string]reflect.StructField {
	keys := map[string]reflect.StructField{}
	for _, field := range reflect.VisibleFields(t) {
		if key, _, _ := strings.Cut(field.Tag.Get("json"), ","); key != "" && key != "-" {
			keys[key] = field
		}
	}
	return keys
}

func (d *Document) fields(path string, v *value, into reflect.Value) error {
	keys := Keys(into.Type())
	known := slices.Sorted(maps.Keys(keys))
	if v.kind != object {
		return fmt.Errorf("%s is not a set of keys: write KEY: VALUE, with keys from %s", v.describe(), strings.Join(known, ", "))
	}
	given := map[string]member{}
	var unknown []member
	for _, m := range v.members {
		key := strings.ToLower(m.key)
		_, ok := keys[key]
		first, again := given[key]
		switch {
		case !ok && into.Type() == reflect.TypeFor[tx.Plan]() && (key == "$schema" || strings.HasPrefix(key, "x-")):
			// These are for editors, and a place for anchors.
		case !ok:
			unknown = append(unknown, m)
		case !again, first.merged && !m.merged:
			given[key] = m
		case !m.merged:
			d.add(repeated(m, first))
		}
	}
	for _, key := range known {
		if m, ok := given[key]; ok {
			d.decode(join(path, key), m, into.FieldByIndex(keys[key].Index))
		}
	}
	for _, m := range unknown {
		meant, near := Nearest(m.key, known)
		cure := fmt.Sprintf("did you mean %q?", meant)
		if len(known) == 0 {
			cure = "remove it"
		} else if _, ok := given[meant]; near && !ok {
			d.spoilt[join(path, meant)] = true
		} else if !near {
			cure = fmt.Sprintf("the nearest is %q, of %s", meant, strings.Join(known, ", "))
		}
		d.add(Fault{Line: m.line, Field: path, Problem: fmt.Sprintf("unknown key %.40q: %s", m.key, cure)})
	}
	return nil
}

func (d *Document) endpoint(path string, v *value, e *tx.Endpoint) (err error) {
	if v.kind == list {
		return errors.New("a list is not an endpoint: write a URL, or {method: PUT, url: URL}")
	}
	if e.URL = v.text; v.kind == object {
		err = d.fields(path, v, reflect.ValueOf(e).Elem())
	}
	e.Method, e.URL = strings.ToUpper(strings.TrimSpace(e.Method)), strings.TrimSpace(e.URL)
	if e.Method == http.MethodPost {
		e.Method = ""
	}
	if strings.EqualFold(e.URL, tx.NoUndo) {
		e.URL = tx.NoUndo
	}
	method, rest, _ := strings.Cut(e.URL, " ")
	switch {
	case d.spoilt[join(path, "url")]:
		d.spoilt[path] = true
	case e.URL == "":
		return errors.New("has no URL: give it one, or remove it")
	case !strings.Contains(method, ":") && strings.HasPrefix(rest, "http"):
		return fmt.Errorf("begins with a method: write {method: %.10s, url: URL}", method)
	}
	return err
}

func truth(v *value) (bool, error) {
	switch strings.ToLower(strings.TrimSpace(v.text)) {
	case "true", "yes", "on":
		return true, nil
	case "false", "no", "off":
		return false, nil
	}
	return false, fmt.Errorf("%s is neither true nor false: write one of them", v.describe())
}
