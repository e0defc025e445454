package main

import (
	"context"
	"sync"

	"github.com/entente-tx/entente/tx"
)

// Order is what a customer asks for.
type Order struct {
	ID       string `json:"id"`
	Quantity int    `json:"quantity"`
	Card     string `json:"card"`
	Address  string `json:"address"`
}

// Reservation is the warehouse's answer.
type Reservation struct {
	Cents int `json:"cents"`
}

// Payment is what the card is charged.
type Payment struct {
	Order string `json:"order"`
	Card  string `json:"card"`
	Cents int    `json:"cents"`
}

// Books are the shop's numbers.
type Books struct {
	Stock   int `json:"stock"`
	Cents   int `json:"cents"`
	Parcels int `json:"parcels"`
}

const centsEach = 1250

// Shop stands in for three services: a warehouse, a card processor and a carrier.
// Each remembers its orders by ID, so that a call may come twice or late. For work
// in a SQL database, package participant does that remembering.
type Shop struct {
	mu                         sync.Mutex
	books                      Books
	reserved, charged, shipped ledger
}

// NewShop returns a shop with that much in stock.
func NewShop(stock int) *Shop {
	return &Shop{books: Books{Stock: stock}, reserved: ledger{}, charged: ledger{}, shipped: ledger{}}
}

// Books returns the numbers as they stand.
func (s *Shop) Books() Books {
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.books
}

// Reserve takes the goods out of stock, and prices them.
func (s *Shop) Reserve(_ context.Context, o Order) (Reservation, error) {
	return Reservation{Cents: o.Quantity * centsEach}, s.once(s.reserved, o.ID, func() error {
		if o.Quantity < 1 || o.Quantity > s.books.Stock {
			return tx.Refuse("can't supply %d: the stock is %d", o.Quantity, s.books.Stock)
		}
		s.books.Stock -= o.Quantity
		return nil
	})
}

// Release puts the goods back.
func (s *Shop) Release(_ context.Context, o Order) error {
	return s.undo(s.reserved, o.ID, func() { s.books.Stock += o.Quantity })
}

// Charge takes the money, and returns a receipt.
func (s *Shop) Charge(_ context.Context, p Payment) (string, error) {
	return "receipt-" + p.Order, s.once(s.charged, p.Order, func() error {
		if p.Card == "expired" {
			return tx.Refuse("the card has expired")
		}
		s.books.Cents += p.Cents
		return nil
	})
}

// Refund gives the money back.
func (s *Shop) Refund(_ context.Context, p Payment) error {
	return s.undo(s.charged, p.Order, func() { s.books.Cents -= p.Cents })
}

// Ship books a parcel, and returns its tracking number.
func (s *Shop) Ship(_ context.Context, o Order) (string, error) {
	return "parcel-" + o.ID, s.once(s.shipped, o.ID, func() error {
		if o.Address == "the moon" {
			return tx.Refuse("we don't deliver to %s", o.Address)
		}
		s.books.Parcels++
		return nil
	})
}

// Recall cancels the parcel.
func (s *Shop) Recall(_ context.Context, o Order) error {
	return s.undo(s.shipped, o.ID, func() { s.books.Parcels-- })
}

// ledger says what has become of each order in one service.
type ledger map[string]state

type state int

const (
	unseen state = iota
	done
	undone
)

// once does the work unless it is done already, or its undo came first.
func (s *Shop) once(l ledger, order string, work func() error) error {
	s.mu.Lock()
	defer s.mu.Unlock()
	switch l[order] {
	case undone:
		return tx.Refuse("order %s was cancelled", order)
	case unseen:
		if err := work(); err != nil {
			return err
		}
		l[order] = done
	case done:
	}
	return nil
}

// undo reverses the work if it was done, and bars it either way.
func (s *Shop) undo(l ledger, order string, reverse func()) error {
	s.mu.Lock()
	defer s.mu.Unlock()
	if l[order] == done {
		reverse()
	}
	l[order] = undone
	return nil
}
