// Command order is a three-step saga, written twice. Start "go run ./worker" first.
//
// With no flag it runs workflow.go: one order that ships, and one that is undone.
// With -serve it serves the same shop over HTTP, for plan.yaml.
package main

import (
	"context"
	"errors"
	"flag"
	"fmt"
	"log"
	"net"
	"net/http"
	"time"

	"go.temporal.io/sdk/client"
	"go.temporal.io/sdk/temporal"
	"go.temporal.io/sdk/worker"

	"github.com/entente-tx/entente"
	"github.com/entente-tx/entente/examples/internal/setup"
)

func main() {
	address := flag.String("serve", "", "serve the shop on `HOST:PORT`, for plan.yaml")
	flag.Parse()
	ctx, s := context.Background(), NewShop(10)
	if *address != "" {
		log.Fatal(serve(ctx, s, *address))
	}
	if err := placeOrders(ctx, s); err != nil {
		log.Fatal(err)
	}
}

func placeOrders(ctx context.Context, s *Shop) error {
	c, queue, err := setup.Dial(ctx, "order")
	if err != nil {
		return err
	}
	defer c.Close()
	w := worker.New(c, queue, worker.Options{})
	entente.Register(w) // so that "starter recover" can finish an order that was terminated
	register(w, s)
	if err := w.Start(); err != nil {
		return err
	}
	defer w.Stop()

	fmt.Printf("books: %+v\n", s.Books())
	for _, order := range []Order{
		{ID: "order-1", Quantity: 2, Card: "visa", Address: "1 Main St"},
		{ID: "order-2", Quantity: 3, Card: "visa", Address: "the moon"},
	} {
		run, err := c.ExecuteWorkflow(ctx, client.StartWorkflowOptions{TaskQueue: queue}, PlaceOrder, order)
		if err != nil {
			return err
		}
		var tracking string
		err = run.Get(ctx, &tracking)
		switch failure, failed := errors.AsType[*temporal.ApplicationError](err); {
		case failed:
			fmt.Println(order.ID, "failed:", failure.Message())
		case err != nil:
			return err
		default:
			fmt.Println(order.ID, "shipped as", tracking)
		}
		fmt.Printf("books: %+v\n", s.Books())
	}
	return nil
}

func serve(ctx context.Context, s *Shop, address string) error {
	listener, err := new(net.ListenConfig).Listen(ctx, "tcp", address)
	if err != nil {
		return err
	}
	fmt.Println("ready on", listener.Addr())
	return (&http.Server{Handler: routes(s), ReadTimeout: 10 * time.Second}).Serve(listener)
}
