"""What is booked when, and the ledger through which every change passes."""
