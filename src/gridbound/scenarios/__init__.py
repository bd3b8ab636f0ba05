"""What users write beside a case: scenarios, periods and storage, and lists of outages."""
