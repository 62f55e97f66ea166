"""The two synthetic firms of `data/*-exports`, as clean files in stock units and home currency."""

ODOO = {
    "products": None,
    "suppliers": None,
    "offers": """supplier,product,unit_price,lead_time,min_order_qty,order_multiple
Alder Cycle Parts,TUBE-28,2.4,1,,
Alder Cycle Parts,PAD-D,5.5,1,,
Alder Cycle Parts,GREASE,14,1,2,
Birch Components Inc.,PAD-D,4.455,2,24,12
Birch Components Inc.,CHAIN-9,8.82,2,10,10
Cedar Wholesale,CHAIN-9,11.5,0,,""",
    "price_breaks": "supplier,product,min_quantity,unit_price\nAlder Cycle Parts,TUBE-28,200,2.1",
    "demand": """product,1,2,3,4,5,6,7,8
TUBE-28,70,70,70,70,84,84,84,84
PAD-D,21,21,21,21,28,28,28,28
CHAIN-9,7,7,7,7,14,14,14,14
GREASE,0.7,0.7,0.7,0.7,0.7,0.7,0.7,0.7""",
    "stock": "product,on_hand\nTUBE-28,95\nPAD-D,50\nCHAIN-9,12\nGREASE,0.5",
    "open_orders": "product,due,quantity\nTUBE-28,1,60\nPAD-D,2,24",
    "settings": "holding_rate = 0.25",
}
BUSINESS_CENTRAL = {
    "products": "product,safety_stock\n1000,200\n1100,0\n1200,0",
    "suppliers": None,
    "offers": """supplier,product,unit_price,lead_time,min_order_qty,order_multiple
10000,1000,0.42,1,,600
10000,1100,6.9,1,,
10000,1200,0.8,1,,36
20000,1100,5.95,2,30,6""",
    "price_breaks": "supplier,product,min_quantity,unit_price\n10000,1000,2400,0.399",
    "demand": "product,1,2,3,4,5,6\n1000,700,700,800,900,700,600\n1100,30,30,35,40,30,25\n1200,60,60,70,80,60,50",
    "stock": "product,on_hand\n1000,1450\n1100,64\n1200,150",
    "open_orders": "product,due,quantity\n1000,1,600\n1100,2,30",
    "settings": "holding_rate = 0.25",
}
FIRMS = {"odoo-exports": ODOO, "business-central-exports": BUSINESS_CENTRAL}
