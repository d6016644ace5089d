from ._clusters import find_clusters as find_clusters
from ._compare import compare as compare
from ._questionnaire import RatingStatistics as RatingStatistics
from ._questionnaire import compare_ratings as compare_ratings
from ._statistics import Statistics as Statistics
